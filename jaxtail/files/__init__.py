"""Claims and tables of years, from the files and the data frames that users have."""
