"""Tables as people save them: CSV, TSV, xlsx and ods files, and DataFrames.

Every table is read by `sources.read_sheet`, and its columns by `reader.read_table`.
"""
