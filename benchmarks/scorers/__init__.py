"""How alerts are judged against labels."""
