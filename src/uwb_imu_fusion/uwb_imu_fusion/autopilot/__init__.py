"""Flying on the estimate: `readiness` judges it, `feed` makes the body's motion of it, and `sender` sends that."""
