"""What all visitors share: the runs, their queue, the routes and the login."""
