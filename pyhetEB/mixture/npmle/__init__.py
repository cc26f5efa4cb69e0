"""The NPMLE with atoms free to lie anywhere. It starts in search.py."""
