"""Thin ROS 2 nodes over the library, and the runner that starts a setup. Nothing else imports rclpy."""
