"""An exchange's orders: the tables `orders` and `neighbours`, and the files of OMIE that stand in for them."""
