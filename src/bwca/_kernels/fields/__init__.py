"""`fields`, `lanes` and `columns` take logs and tables apart into templates and columns of values.

    field_parser    text into templates and values
    field_plans     how each column is best predicted
    field_coder     the values into a range code, and that back into text
    column_encoder  each column into a static code of its own
    column_decoder  those back into text

Their parts are the .pxd files:

    templates       how templates and values are written down
    scanner         finds the numbers and strings in a line, and names their sites
    rows            finds the cells of a row
    sites           what a survey counts at each site
    stretches       remembers the text between fields, so that it is not scanned again
    columns         the parser's lists of columns, templates and values
    merging         joins those of two threads
    numerals        how a column writes its numbers
    numeral_writer  writes them one by one
    pieces          templates that are ready to be filled in
    plan_sample     the values from which plans are found
    plan_costs      what a plan would cost on those
    sources         the earlier values from which one is predicted
    value_model     codes one value, by its column's plan
    column_codes    the symbols and the tables of `columns`
    column_numerals writes numbers in bulk
    digit_model     codes one hexadecimal digit
"""
