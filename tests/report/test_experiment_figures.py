from fieldscale.report.experiment_figures import drainage_curves_figure


def test_the_field_and_its_mean_soil_are_told_apart():
    figure = drainage_curves_figure([0, 5], [0, 4], [0, 2], [0, 7], [0, 5], depth=120)
    (axes,) = figure.axes
    ends = {line.get_label(): line.get_ydata()[-1] for line in axes.lines}
    assert ends == {"Mean of the field": 4, "The mean soil": 5}
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {0, 2, 7}
    assert "120 cm" in axes.get_ylabel()
