"""What the tests share: cases, synthetic files and independent references."""
