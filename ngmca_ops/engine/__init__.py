"""With one factor or operator held, what is the other? Every entry point poses that question here."""
