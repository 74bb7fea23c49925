"""Speed, memory and accuracy, each beside a peer from the same run."""
