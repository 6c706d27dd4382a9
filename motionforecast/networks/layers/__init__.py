"""What the networks share: shapes, recurrent and convolutional parts, and ways to forecast further."""
