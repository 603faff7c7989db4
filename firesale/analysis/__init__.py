"""Questions put to the solver: onsets, and a finite system of banks as a check."""
