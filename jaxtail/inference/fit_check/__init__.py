"""A model beside the claims: what each gives, and how far chance alone could set them apart."""
