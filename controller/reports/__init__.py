"""What is made from a run folder: figures, the summary, pictures, pages and exports."""
