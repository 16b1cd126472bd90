"""What only the dissertation's study needs: the code behind the Snakemake workflow."""
