"""Front ends, which join a modem, a channel, a detector and an equaliser; their pilots and channel estimates."""
