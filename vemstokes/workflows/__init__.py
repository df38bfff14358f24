"""One run, a study, the adaptive loop."""
