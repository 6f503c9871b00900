"""What is studied: study files, readers, variability and the published examples."""
