"""From voices to their shares of the mix."""
