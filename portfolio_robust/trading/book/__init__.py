"""A book is quantities, prices and cash, of one date and one currency. It is read, reconciled, or refused."""
