# `make docs` builds the manual into build/site. Any warning fails the build.
site_name: fieldscale
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from a folder
hooks: [scripts/site_hooks.py]

theme:
  name: material
  font: false
  palette: {primary: teal, accent: teal}
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/site_docstrings.py]
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

nav:
  - Start here:
      - index.md
      - tutorial.md
      - uncertainty.md
      - python.md
      - qgis.md
  - Map a survey:
      - how-to/cores.md
      - how-to/texture.md
      - how-to/limits.md
      - how-to/layers.md
      - how-to/conductivity.md
      - how-to/drainage.md
      - how-to/sensors.md
      - how-to/covariates.md
      - how-to/evaporation.md
  - Make a decision:
      - how-to/sampling.md
      - how-to/leaching.md
      - how-to/season.md
      - how-to/prescription.md
      - how-to/pivot.md
      - how-to/hydrus.md
  - The science:
      - science/maps.md
      - science/choosing-a-method.md
      - science/scaling.md
      - science/surveys.md
      - science/field-experiments.md
      - science/geostatistics.md
      - science/covariates.md
      - science/kriging-engine.md
      - science/terrain.md
      - science/flow.md
      - science/season.md
      - science/cleaning.md
      - science/zones.md
      - validation.md
      - performance.md
  - Reference:
      - reference/inputs.md
      - reference/outputs.md
      - reference/commands.md
      - reference/api.md
      - reference/glossary.md
      - reference/sources.md
      - architecture.md
