"""What measures the product: its speed, its verification against exact results, and its validation."""
