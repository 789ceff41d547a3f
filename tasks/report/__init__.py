"""What people are given: the HTML report and tables for release."""
