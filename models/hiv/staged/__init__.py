"""HIV back-calculation by CD4 stage."""
