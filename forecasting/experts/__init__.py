"""The experts, one a module; `table` lists them."""
