"""The SQL behind the findings and the report. None stands outside the store."""
