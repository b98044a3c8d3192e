"""What the dashboard's page asks of the server. The page only draws: every rule is applied here."""
