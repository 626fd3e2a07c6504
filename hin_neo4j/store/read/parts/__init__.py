"""`--per`: reading the graph once, and cutting it into the parts that the values of one property make."""
