def yearly(window):
    return 12 * window.cov()
