<?xml version="1.0"?>
<!-- A desk arm of two level links, with a round finger that reaches down to the desk. -->
<robot name="desk_arm">
  <link name="base">
    <collision>
      <origin xyz="0 0 0.05"/>
      <geometry><box size="0.08 0.08 0.1"/></geometry>
    </collision>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="base"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.12"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.5" upper="2.5" effort="3"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.15 0 0"/>
      <mass value="0.8"/>
      <inertia ixx="0.0002" iyy="0.006" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.15 0 0"/>
      <geometry><box size="0.34 0.04 0.03"/></geometry>
    </collision>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.3 0 0.03"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.6" upper="2.6" effort="2"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.125 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.0001" iyy="0.003" izz="0.003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.125 0 0"/>
      <geometry><box size="0.28 0.03 0.025"/></geometry>
    </collision>
  </link>

  <joint name="wrist" type="fixed">
    <parent link="forearm"/>
    <child link="finger"/>
    <origin xyz="0.25 0 -0.13"/>
  </joint>
  <link name="finger">
    <inertial>
      <mass value="0.1"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.00001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <geometry><sphere radius="0.015"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.06"/>
      <geometry><box size="0.008 0.008 0.12"/></geometry>
    </collision>
  </link>
</robot>
