"""What all routes share: parameters, bodies, responses, errors, middleware and API descriptions."""
