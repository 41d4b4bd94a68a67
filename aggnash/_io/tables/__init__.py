"""Tables as people save them: from a text or a workbook to a header and its columns."""
