"""The stages `fields` and `columns`: they take logs and tables apart into templates and columns of values.

    field_parser    text into templates and values
    field_costs     what each plan would cost on a sample of the values
    field_coder     the values into a range code, and that back into text
    column_encoder  each column into a static code of its own
    column_decoder  those back into text

Their parts are the .pxd files:

    templates       how templates and values are written down
    scanner         finds the numbers and strings in a line, and names their sites
    sites           what a survey counts at each site
    stretches       remembers the text between fields, so that it is not scanned again
    columns         the parser's lists of columns, templates and values
    numerals        how a column writes its numbers
    sources         the earlier values from which one is predicted
    value_model     codes one value, by its column's plan
    column_codes    the symbols and the tables of `columns`
    column_numerals writes numbers in bulk
    digit_model     codes one hexadecimal digit
"""
