"""Tell from the headings what each column holds."""
