"""Read label files, and locate the boats on the time axis. `load_labels` runs these steps:

1. Find the files: `find_label_files`, with `sound_file_matcher` to pair them with sound files.
2. Read each as rows: `label_table`, with `text_decoding`, `workbook`, `text_grid` and
   `column_roles`. Add a format here. `label_options` holds what the flags say about the columns.
3. Decide which rows are boats: `boat_rows`, with the vocabulary in `boat_keywords`.
   `aplose_rows` has the rules of one tool.
4. Locate each row: `locate_rows` chooses among the `time_interpretations`, which read a row with
   `time_columns`, and one cell with `time_parsing`.
5. Refuse a column that may matter and was not read: `unread_columns`.
6. Merge duplicate and split labels: `label`. Note what looks wrong: `label_doubts`.
   `table_use` says how each table was read.
"""
