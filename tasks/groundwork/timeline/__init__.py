"""Time as the steps share it: ticks, intervals, calendars, events and exposure periods."""
