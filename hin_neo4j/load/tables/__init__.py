"""Read each file format into a `Table`: a header, and rows whose cells keep any type that the file declares."""
