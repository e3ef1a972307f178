"""Loop and pulse soundings: the routines that take them and the stages that compute them."""
