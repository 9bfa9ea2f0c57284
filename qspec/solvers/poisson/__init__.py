"""Stations with Poisson arrivals and general service, batches, classes, vacations or retrials."""
