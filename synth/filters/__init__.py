"""The filters that ignore the plant, and the programs that choose among them."""
