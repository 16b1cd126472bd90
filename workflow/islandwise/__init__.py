"""Day-ahead scheduling for networked microgrids that must survive losing the main grid."""
