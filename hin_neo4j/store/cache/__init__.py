"""The one cache of what runs have read and computed, and the record of what each entry came from."""
