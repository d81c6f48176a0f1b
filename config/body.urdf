<?xml version="1.0"?>
<!-- A typical adult in the sagittal plane, for posture/joint_states. x is forward and z is up. -->
<robot name="body">
  <material name="body"><color rgba="0.9 0.6 0 0.5"/></material>
  <link name="floor"/>
  <joint name="ankle" type="revolute">
    <parent link="floor"/>
    <child link="shank"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.175" upper="0.873" effort="0" velocity="0"/>
  </joint>
  <link name="shank">
    <visual>
      <origin xyz="0 0 0.21"/>
      <geometry><cylinder length="0.42" radius="0.05"/></geometry>
      <material name="body"/>
    </visual>
  </link>
  <joint name="knee" type="revolute">
    <parent link="shank"/>
    <child link="thigh"/>
    <origin xyz="0 0 0.42"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="2.793" effort="0" velocity="0"/>
  </joint>
  <link name="thigh">
    <visual>
      <origin xyz="0 0 0.21"/>
      <geometry><cylinder length="0.42" radius="0.07"/></geometry>
      <material name="body"/>
    </visual>
  </link>
  <joint name="hip" type="revolute">
    <parent link="thigh"/>
    <child link="trunk"/>
    <origin xyz="0 0 0.42"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.524" upper="2.88" effort="0" velocity="0"/>
  </joint>
  <link name="trunk">
    <visual>
      <origin xyz="0 0 0.252"/>
      <geometry><cylinder length="0.504" radius="0.11"/></geometry>
      <material name="body"/>
    </visual>
  </link>
</robot>
