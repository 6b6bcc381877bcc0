"""The figures, as plain dictionaries in plotly's form.

The page holds thousands of them, and plotly's own objects take milliseconds each to validate.
"""
