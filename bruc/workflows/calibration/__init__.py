"""Simulation-based calibration: are true values uniform among the draws of their posteriors?"""
