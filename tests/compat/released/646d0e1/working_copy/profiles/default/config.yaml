# Snakemake reads this by itself. A job that fails, such as a broken entry of case_files, stops only what needs it.
keep-going: true
# The default scheduler solves an integer program before every job, which takes longer than many of the jobs.
scheduler: greedy
