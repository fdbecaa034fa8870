"""What yawline's packages share and users never import. Anything here may change with any release."""
