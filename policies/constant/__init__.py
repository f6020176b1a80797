"""The constant policies, whose powers do not depend on the channel's state, and the searches that find them."""
