"""What people see: figures, the dashboard and the command line. Not a public interface."""
