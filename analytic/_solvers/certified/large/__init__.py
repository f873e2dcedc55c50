"""Large open systems, where float64 proposes and exact residuals prove. Start at refined.py."""
