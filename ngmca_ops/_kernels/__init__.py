"""All compiled code, the dense passes over signals, and the threads that share them."""
