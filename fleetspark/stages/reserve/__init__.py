"""The warranty reserve: each part's draws, their figures in the summary, and the table `reserve`."""
