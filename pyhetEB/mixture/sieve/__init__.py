"""The paper's sieve, fitted by EM."""
