"""Person-time: from kept rows to time at risk and events in cells. Start at `counts.count`.

In a cohort, each person's spells are cut into ever smaller pieces, and the pieces are summed:

    observation     spells, less overlaps, time outside the window, and look-back
    time_at_risk    for each outcome: which events count, and the time that they take away
    exposures       pieces cut where an exposure changes
    bands           pieces cut where a personal clock, such as age, passes a break
    grid, cells     pieces summed by cell and calendar period

Without follow-up, `case_lists` has the events and `census` gives the time at risk.
`recurrence` has the rules for a person's later events, and `attrition` accounts for all that is
not counted.
"""
