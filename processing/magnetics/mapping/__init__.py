"""From readings to a finished map: the cleaning steps, the transforms and the targets."""
