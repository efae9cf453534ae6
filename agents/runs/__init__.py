"""What a run will do, where its jobs run, and the folder that keeps them."""
