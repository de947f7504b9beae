"""The one reader of time: years, periods, dates and times of day, from files and from Python alike."""
