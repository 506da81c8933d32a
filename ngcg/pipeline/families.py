def judged_families(families, shown, selector, data):
    return shown
