"""The one-pass cores for an iCE40 UP5K: preset ``small``, for grey lines at a pixel a clock.

Such a line needs a beat in only every fourth clock. These cores trade that time for logic: their
beats are *spaced* three clocks apart, so a position takes as long as one of RGB does. Registers and
memories then keep their values for three clocks, and wide logic does its work in parts.

Each class here is a general stage with the methods replaced in which it differs.
"""
