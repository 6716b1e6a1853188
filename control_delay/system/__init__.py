"""The public class. Each method checks its arguments and makes one call to a lower layer."""
