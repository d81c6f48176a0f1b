# A moment that someone marked.
std_msgs/Header header
string note
