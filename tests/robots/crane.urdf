<?xml version="1.0"?>
<!-- Links out of order, roll, pitch and yaw, turned inertia, massless links and meshes. -->
<robot name="crane">
  <link name="hook">
    <inertial>
      <origin xyz="0.05 0.1 -0.2" rpy="0.4 -0.3 1.1"/>
      <mass value="0.7"/>
      <inertia ixx="0.02" iyy="0.03" izz="0.04" ixy="0.004" ixz="-0.002" iyz="0.006"/>
    </inertial>
    <collision>
      <origin xyz="0 0 -0.3"/>
      <geometry><mesh filename="package://robots/meshes/notch.obj" scale="0.05 0.05 0.05"/></geometry>
    </collision>
  </link>
  <link name="base">
    <inertial><mass value="5"/><inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><geometry><cylinder radius="0.1" length="0.2"/></geometry></collision>
  </link>
  <link name="boom">
    <inertial>
      <origin xyz="0.4 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.01" iyy="0.2" izz="0.2" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="flange"/>
  <link name="trolley">
    <inertial><mass value="0.4"/><inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <joint name="swing" type="continuous">
    <parent link="trolley"/><child link="hook"/>
    <origin xyz="0 0 -0.1" rpy="0.2 0.1 -0.5"/>
  </joint>
  <joint name="boom" type="revolute">
    <parent link="base"/><child link="boom"/>
    <origin xyz="0 0.1 1" rpy="0.1 -0.2 0.3"/>
    <axis xyz="0 0.6 0.8"/>
    <limit lower="-2" upper="2" effort="30" velocity="1"/>
    <dynamics damping="0.5"/>
  </joint>
  <joint name="mount" type="fixed">
    <parent link="boom"/><child link="flange"/>
    <origin xyz="0.5 0 0" rpy="1 0 0.4"/>
  </joint>
  <joint name="travel" type="prismatic">
    <parent link="flange"/><child link="trolley"/>
    <axis xyz="1 0 0"/>
    <limit lower="-1" upper="1" effort="10" velocity="1"/>
  </joint>
</robot>
