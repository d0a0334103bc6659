"""The job of `hydrus`, which exports a finished run as HYDRUS-1D projects."""
