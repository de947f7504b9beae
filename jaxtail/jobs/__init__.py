"""`jt.analyze` and `jt.quote`: whole jobs, with typed results, warnings, tables, reports and workbooks."""
