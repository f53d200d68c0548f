"""The UEs and the eavesdroppers: what each can learn by formula, and what it makes of the samples."""
