"""The sequential model of Héas, Drémeau and Herzet."""
