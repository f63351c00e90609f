"""Package a gauge for a user's build: CMake, Arduino and FMI."""
