"""What a job keeps under `stages/`, and the steps by which a stage says how to make it. Knows no scheduler."""
