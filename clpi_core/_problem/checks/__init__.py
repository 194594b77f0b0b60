"""Warnings of columns that bear on routing and seem to be misread or passed over."""
