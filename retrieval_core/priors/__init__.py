"""What is known of the air before the radiances are fitted: means and covariances for the solver."""
