"""What the formats share: text, columns, clocks, containers and skeletons."""
